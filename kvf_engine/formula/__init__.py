"""From the text of a formula to numpy calls. The text is data throughout: it never runs as code.

text ─▶ tokens ─▶ macros ─▶ clauses ─▶ statements ─▶ blocks ─▶ unrolling, which takes each
expression through names ─▶ syntax ─▶ meaning ─▶ graph ─▶ derivatives ─▶ program
"""
