"""One animated mesh for a whole shot: a key frame's, or the user's, fitted to every frame."""
