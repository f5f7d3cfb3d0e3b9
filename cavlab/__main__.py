from cavlab.cli import main

main()
