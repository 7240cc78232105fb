from sirmacro.__main__ import main  # by the front door, which checks that none of our packages is hidden

main()
