"""Time has one owner: order, gaps, jumps and late samples are handled here alone."""
