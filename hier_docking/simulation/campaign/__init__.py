"""Many closed loops against an adversary, on the law that runs aboard, compiled."""
