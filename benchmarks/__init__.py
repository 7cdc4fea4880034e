"""The benchmark: ``python -m benchmarks --help``, and the page ``book/benchmark.ipynb``.

`groups` lists the cases, made from `instances`, `files`, `models`, `programs` and `people`.
`measure` runs one of `methods` on each, with this tree's package or that of an earlier `revision`.
`results` stores the runs, and `ratios` compares them. `coverage` and `interviews` are experiments
on the quality of the `advice`, with results files of their own.
"""
