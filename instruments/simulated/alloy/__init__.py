"""An alloy transistor from its physics: no compact model and no lumped base has a part in it."""
