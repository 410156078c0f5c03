"""What holds a comparison back when its data looks faulty."""
