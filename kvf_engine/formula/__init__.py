"""From the text of a formula to numpy calls. The text is data throughout: it never runs as code.

text ─▶ tokens ─▶ statements ─▶ names ─▶ syntax ─▶ meaning ─▶ graph ─▶ derivatives ─▶ program
"""
