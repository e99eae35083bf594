"""Scripts that use the add-on as a user would. They are not part of the extension."""
