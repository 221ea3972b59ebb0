import json

from eme._cli.report import Column, Table, tabulated


class SpectrumTable(Table):
    query, query_latex = "Spectrum[x, w]", "S_x(w)"

    def facts(self):
        return {"query": self.query, "grade": "exact"}

    def columns(self):
        return [Column("w", ["0", "1000"]), Column("value", ["1", "1e-6"])]


def test_a_new_kind_of_answer_describes_itself_once():
    render = tabulated([SpectrumTable()]).render
    assert render("text") == "Spectrum[x, w]\nw     value\n0     1\n1000  1e-6"
    assert render("csv").splitlines()[:2] == ["query,w,value,grade", '"Spectrum[x, w]",0,1,exact']
    assert render("latex").splitlines()[1] == r"\[ S_x(w) \approx 1 \times 10^{-6} \quad \mbox{at } w = 1000 \]"
    [result] = json.loads(render("json"))["results"]
    assert (result["grade"], result["values"][1]) == ("exact", {"w": "1000", "value": "1e-6"})


def test_a_warning_is_shown_once(command):
    outcome = command("bound", "ou-env", "x", "--at", "2.5×10−3")
    assert outcome.err.count("warning") == 1
