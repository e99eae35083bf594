"""One animated mesh for a tracker's shot, as ordinary objects that need no add-on."""
