"""Loss given default: the model of workouts, and the Frye-Jacobs function."""
