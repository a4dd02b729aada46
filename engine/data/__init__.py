"""From files to the loan-year panel; the areas; the economy."""
