"""`--role controller`: a loop's controller alone, for a program that is the user's own."""

ROLE = "controller"
