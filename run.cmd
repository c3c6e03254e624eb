@echo off
rem Run a command in the project's locked environment. This only finds a Python: envs\launch.py does the rest.
setlocal
set "STARTER="
if defined PYTHON call :try "%PYTHON%"
if not defined STARTER call :try py
if not defined STARTER call :try python
if not defined STARTER goto none
"%STARTER%" -I -B "%~dp0envs\launch.py" %*
exit /b %ERRORLEVEL%

:none
echo run: no Python 3 was found. Install Python 3.13, or set PYTHON to its path. 1>&2
exit /b 2

:try
rem Windows has a python.exe that only opens its shop, so the program must be seen to work.
call %1 -I -c "import secrets" >nul 2>&1
if "%ERRORLEVEL%"=="0" set "STARTER=%~1"
exit /b 0
