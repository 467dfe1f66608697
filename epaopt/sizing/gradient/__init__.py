"""The default search for pumped networks and for many fires or closures, which follows sensitivities."""
