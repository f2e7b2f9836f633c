PrimalDual=None
