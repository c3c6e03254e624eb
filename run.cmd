@echo off
rem Run a command in the project's locked environment. This only finds a Python: envs\launch.py does the rest.
setlocal
for %%P in ("%PYTHON%" py python python3) do (
    %%P -c "import sys; sys.exit(sys.version_info < (3, 6))" >nul 2>&1 && set "STARTER=%%~P" && goto found
)
echo run: no Python 3 was found. Install Python 3.13, or set PYTHON to its path. 1>&2
exit /b 2

:found
"%STARTER%" "%~dp0envs\launch.py" %*
exit /b %ERRORLEVEL%
