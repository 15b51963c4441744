"""One translator for each task, named after its field in SessionSpec.

Each has `read(spec, parsed, requirement)`, which gives the task's problem and may write the defaults
that it chose into `spec`.
"""
