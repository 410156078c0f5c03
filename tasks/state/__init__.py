"""What one stage hands to the next, as stored rows and as arrays."""
