"""From a sample to its ranks, and to summaries of its tail on a grid."""
