"""What the learner does not know: how the population moves. One file for each."""
