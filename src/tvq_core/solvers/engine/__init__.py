"""What the algorithms share: scaling, the terms of an energy, step sizes and stopping."""
