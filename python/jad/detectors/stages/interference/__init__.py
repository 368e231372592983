"""Finding and suppressing signals that no user sent. `search.search` is the whole stage.

The model is Y = H X + G S + noise. Each column of G is the channel of an interferer, and the same row of S is its time
course. A DC offset is the case where that course is a constant.

    trace        what the users do not explain is white noise, unless it holds such a term
    suspicion    which traces are worth another detection
    nulling      the sidelobe canceller, which takes one direction out of the antennas' space
    courses      what is left of an interferer has a known time course, and is fitted together with the users
    suppressed   a frame with its nulls and courses
    offset       a DC offset in the samples themselves
    attribution  the tests of whether a signal is a user's
    examination  whether the nulls of a detection stand
    search       the loop around a detector that joins these steps
"""
