"""What the user clicks: settings, operators, panels and menus."""
