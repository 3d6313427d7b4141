"""What the learner knows: the expected loss R(θ, μ)."""
