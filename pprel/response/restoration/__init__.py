"""The operators, who isolate a fault and bring supply back."""
