"""Drawing of plots, for reports and as pictures of their own."""
