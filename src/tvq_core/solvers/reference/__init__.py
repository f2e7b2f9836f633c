"""The papers' own algorithms, which serve as yardsticks."""
