"""Co-rotational non-rigid registration: lay one surface onto another with the least strain."""
