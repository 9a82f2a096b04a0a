"""Each solver behind one interface, in every form that may suit it."""
