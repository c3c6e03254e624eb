"""Real reviews with a rating of design, analysed as `data/reviews/protocol.md` lays down."""
