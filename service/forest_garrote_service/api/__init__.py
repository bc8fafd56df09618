"""The HTTP interface: routes, the forms that they read and write, and what guards them."""
