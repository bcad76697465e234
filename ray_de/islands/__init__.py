"""Migration: who sends to whom, who leaves, and who makes room."""
