"""The least-strain problem of Aleman and Reusken, discretised on any simplex mesh."""
