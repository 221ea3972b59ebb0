"""The exact method.

    question -> route -> problem, reduced -> a plan of linear systems -> discharge -> answer -> results

`route` sends each expression to `constant` or to `staged`, whose `planning` closes the equations and whose `solving`
makes the answer. `affine` has the transforms, and `time` takes functions of the running time apart.
"""
