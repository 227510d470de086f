"""The recheck of a peak funnel and of its plans. The equations are those of docs/proof.md."""
