"""Effects by segment: which differ from the rest of their comparison, and which are harmed.

1. `totals`: each segment's rows so far, as one estimate.
2. `lifts`: its lift beside its siblings', and its share of the users.
3. `majority`: how far that lies from the lift that most of the users share.
4. `effects`: those distances go through `stage`, as families of their own, and shrink the lifts.

`splits` puts the same question to the arms' sizes, and `harm` says what stands against a launch.
"""
