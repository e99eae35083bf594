"""A liquid's flow from its shapes alone, by Helmholtz's principle of least dissipation."""
