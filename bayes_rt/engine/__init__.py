"""A `pm.Model` in, draws out. Nothing here knows of credit.

`standard` hands the model to `pm.sample`. `fast` avoids PyTensor's compiler, in these steps:
`export` writes PyMC's graph of the log density as plain data, `translation` turns that and one set
of data into a `tape` of vector instructions, `program` adds the gradient, and `machine` runs it for
nutpie.
"""
