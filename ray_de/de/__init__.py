"""The ask/tell state machines. Nothing here calls an objective or knows of Ray."""
