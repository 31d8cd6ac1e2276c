"""What a disease is: compartments, transitions and what follows from them."""
