"""The paper's filters, behind one protocol. Nothing about sensors or time."""
