"""When each row of a table is: its stamp, its length and its clock."""
