"""The pages of siting, sizing and hosting, and the appraisal that a year shares with them."""
