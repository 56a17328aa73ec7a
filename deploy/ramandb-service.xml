<!-- A sample for WinSW 2, which has not been run. docs/how-to/windows.md says how to install it. -->
<service>
  <id>ramandb</id>
  <name>ramandb</name>
  <description>A Raman spectral database</description>
  <executable>%BASE%\venv\Scripts\python.exe</executable>
  <arguments>-m ramandb serve --config "%BASE%\ramandb.toml"</arguments>
  <!-- The installation is read-only to the service, so compiled kernels are kept here. -->
  <env name="NUMBA_CACHE_DIR" value="%ProgramData%\ramandb\kernels"/>
  <logpath>%ProgramData%\ramandb\logs</logpath>
  <log mode="roll-by-size"/>
  <serviceaccount>
    <domain>NT AUTHORITY</domain>
    <user>LocalService</user>
  </serviceaccount>
  <onfailure action="restart" delay="2 sec"/>
  <!-- Draining and the last checkpoint fit in this; being killed would cost only a longer start. -->
  <stoptimeout>60 sec</stoptimeout>
</service>
