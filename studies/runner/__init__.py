"""What every study shares: input, storage, running, reports and the commands."""
