"""Making materials stick: shader nodes that read a surface's charts, and UVs from a rest mesh."""
