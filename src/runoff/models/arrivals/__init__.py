"""What the arrival, expense, granular and delay models share: from reporting delays to unreported claims."""
