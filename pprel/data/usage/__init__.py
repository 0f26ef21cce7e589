"""Used or named: for each input and each study, whether it shapes the result or is ignored.

`answers` has the terms, `schema` declares the `rel_*` columns in them and `native` pandapower's
own. `notes` names, for one study of one net, all that holds data and goes unused.
"""
