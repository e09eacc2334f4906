<?xml version="1.0"?>
<network xmlns="http://sndlib.zib.de/network">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes><node id="A"/><node id="B"/><node id="C"/><node id="D"/></nodes>
  <links>
   <link id="AB"><source>A</source><target>B</target><preInstalledModule><capacity> 10 </capacity></preInstalledModule></link>
   <link id="BC"><source>B</source><target>C</target><preInstalledModule><capacity> 2.5 </capacity></preInstalledModule></link>
   <link id="AC"><source>A</source><target>C</target><preInstalledModule><capacity> 1500 </capacity></preInstalledModule></link>
   <link id="CD"><source>C</source><target>D</target><preInstalledModule><capacity> 4 </capacity></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="AD"><source>A</source><target>D</target><demandValue>3.5</demandValue></demand>
  <demand id="BD"><source>B</source><target>D</target><demandValue>1200</demandValue></demand>
 </demands>
</network>
