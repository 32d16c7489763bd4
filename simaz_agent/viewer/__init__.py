"""Episodes for people: as a film, a picture, a table or a page, and played against an agent in the browser."""
