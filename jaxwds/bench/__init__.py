"""`jaxwds bench`: the speed of the evaluator, beside that of EPANET."""
