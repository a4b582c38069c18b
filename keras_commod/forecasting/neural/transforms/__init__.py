"""From a look-back of prices to a network's inputs, and from its outputs back to prices."""
