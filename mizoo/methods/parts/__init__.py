"""What methods are made with: scores, new heads, LoRA, running sums, and facts for the card."""
