"""What customers can offer to the schedule."""
