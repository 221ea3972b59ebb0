from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_in_a_circle():
    """Imports inside functions count. Those that only annotations need do not, as they never run."""
    graph = grimp.build_graph("eme", "eme_backends", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "eme._formulas.values.rounded" in imports["eme._formulas.time_function"]  # It is made inside a function.
    TopologicalSorter(imports).prepare()  # Its CycleError names the circle.
