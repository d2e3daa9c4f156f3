"""Running a study: the kinds of study, their runners, and the plan that joins them to a config."""
