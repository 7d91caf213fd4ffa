"""The paper's claims and misprints, and the rules that judge them."""
