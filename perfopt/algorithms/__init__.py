"""The learners. One file for each."""
