"""Generated problems. A name and a size fix each one."""
