"""Surveys of antibodies or infection, as counts by age or as a row for each person.
`rows.survey_data` is the way in."""
