"""Signs that a claims extract which reads well does not mean what it is taken to mean."""
