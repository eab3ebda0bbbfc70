<?xml version="1.0" encoding="UTF-8"?>
<!-- A phone calls, and hangs up after a second. Injection: caller;callee. -->
<scenario name="caller">
  <nop><action><gettimeofday assign_to="s,us"/><log message="started [call_id] [$s] [$us]"/></action></nop>
  <send retrans="500"><![CDATA[
    INVITE sip:[field1]@ims.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@ims.example.org>;tag=[call_number]
    To: <sip:[field1]@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>
  <pause milliseconds="1000"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0

  ]]></send>
  <recv response="200"><action><gettimeofday assign_to="s,us"/><log message="succeeded [call_id] [$s] [$us]"/></action></recv>
</scenario>
