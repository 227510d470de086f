"""Pictures of harbours and controllers, with east to the right and north up."""
