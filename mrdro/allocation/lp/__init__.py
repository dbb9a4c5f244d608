"""The allocation as a linear program, built in Pyomo and solved by HiGHS."""
