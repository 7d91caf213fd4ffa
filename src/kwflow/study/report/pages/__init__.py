"""The texts that gather the verdicts, tables and figures."""
