"""What happens over time? Trajectories, one at a time or in sweeps."""
