"""The discrete problems of an equation, their solutions as functions, and the files of both."""
