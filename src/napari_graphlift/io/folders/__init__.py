"""From files and folders to a list of images, in which every file is used once or left out with a reason."""
