# The scenario rd-basic, on the web-cache classes that Yu, Breslau and Shenker built into ns-2.35.
# No link is monitored, so that the simulator does the least work that it can. It prints its counts
# of reads and server hits as JSON.
#
#   ns basic.tcl scheme FTTL ttl 9.5
#
#                        top
#                         |          1.5 Mb/s, 50 ms
#                       dummy        (a plain router)
#                  /   /  |  \   \   1.5 Mb/s, 50 ms
#   server --- leaf0  ..  ..  .. leaf4
#                 |    |   |   |   |  10 Mb/s, 2 ms
#             client0 ..  ..  .. client4

# read, write  mean seconds between one client's reads, and between writes
# ttl          FTTL lifetime in seconds, or ATTL threshold
# segment      TCP segment size; tick is the TCP timer granularity
array set opt {
    scheme BINV  seed 1  ttl 0
    read 120  write 600  duration 86400  warmup 420
    heartbeat 6  page 1024  segment 1460  tick 0.1
}
foreach {key value} $argv {
    if {![info exists opt($key)]} {
        puts stderr "unknown option $key; known: [lsort [array names opt]]"
        exit 2
    }
    set opt($key) $value
}

array set CACHE_CLASS {
    BINV Inval/Mcast  SINV Inval/Mcast  PINV Inval/Mcast
    PA TTL/Plain  FTTL TTL/Plain  ATTL TTL  OTTL TTL/Omniscient
}
if {![info exists CACHE_CLASS($opt(scheme))]} {
    puts stderr "unknown scheme $opt(scheme)"
    exit 2
}
set invalidating [string match *INV $opt(scheme)]
set LEAVES {0 1 2 3 4}

Agent/TCP/FullTcp set segsize_ $opt(segment)
Agent/TCP set tcpTick_ $opt(tick)
foreach class {Http/Server/Inval/Yuc Http/Cache/Inval/Mcast} {
    $class set hb_interval_ $opt(heartbeat)
    $class set enable_upd_ [expr {$opt(scheme) in {SINV PINV}}]
    $class set Ca_ 1
    $class set Cb_ 2
    $class set push_thresh_ [expr {$opt(scheme) eq "PINV" ? 0 : 8}]
    # ns-2 clamps the push counter. The paper gives no bounds; these keep the
    # ratio to the threshold that ns-2's defaults have.
    $class set push_low_bound_ 0
    $class set push_high_bound_ 16
}

# A server that tells its primary cache of a write without awaiting a heartbeat.
Class ImmediateServer -superclass Http/Server/Inval/Yuc
ImmediateServer instproc add-record {page modtime} {
    set primary [$self set pcache_]
    $self send $primary [$self get-invsize] "$primary invalidate $page $modtime"
}
ImmediateServer instproc invalidate {page modtime} {
    $self count-inval $page
    $self [expr {[$self is-pushable $page] ? "push-page" : "add-record"}] $page $modtime
}

# Animation hooks: nothing reads them here.
foreach hook {color add-mark delete-mark} { Node instproc $hook args {} }
Simulator instproc trace-annotate args {}
remove-all-packet-headers
add-packet-header Flags IP TCP HttpInval CtrMcast Encap

# One stream per purpose, so a seed gives every scheme the same reads and writes.
proc advance {rng} {
    for {set i 0} {$i < $::opt(seed)} {incr i} { $rng next-substream }
    return $rng
}
proc exponential {mean} {
    set variable [new RandomVariable/Exponential]
    $variable use-rng [advance [new RNG]]
    $variable set avg_ $mean
    return $variable
}
set ns [new Simulator -multicast on]
advance $defaultRNG
set write_gaps [exponential $opt(write)]
foreach i $LEAVES { set read_gaps($i) [exponential $opt(read)] }

proc wire {a b bandwidth delay} {
    $::ns duplex-link $::node($a) $::node($b) $bandwidth $delay DropTail
}

# Creation order matters: ns-2's cache table is only safe to grow from a low id.
set node(server) [$ns node]
foreach i $LEAVES { set node(leaf$i) [$ns node] }
set node(top) [$ns node]
foreach i $LEAVES { set node(client$i) [$ns node] }
set node(dummy) [$ns node]

wire server leaf0 1.5Mb 100ms
wire top dummy 1.5Mb 50ms
foreach i $LEAVES {
    wire leaf$i dummy 1.5Mb 50ms
    wire client$i leaf$i 10Mb 2ms
}
set multicast [$ns mrtproto CtrMcast {}]

proc make-cache {name} {
    global opt
    set cache [new Http/Cache/$::CACHE_CLASS($opt(scheme)) $::ns $::node($name)]
    switch $opt(scheme) {
        PA { $cache set-thresh 0 }
        FTTL - ATTL { $cache set-thresh $opt(ttl) }
    }
    return $cache
}

proc start-applications {} {
    global ns opt node server top leaf client LEAVES

    set size [new RandomVariable/Constant]
    $size set val_ $opt(page)
    set pool [new PagePool/Math]
    $pool ranvar-size $size
    $pool ranvar-age $::write_gaps

    set class [expr {$::invalidating ? "ImmediateServer" : "Http/Server"}]
    set server [new $class $ns $node(server)]
    $server set-page-generator $pool

    set top [make-cache top]
    foreach i $LEAVES {
        set leaf($i) [make-cache leaf$i]
        $leaf($i) connect $top
        $leaf($i) set-parent $top
        set client($i) [new Http/Client $ns $node(client$i)]
        $client($i) set-page-generator $pool
        $client($i) set-interval-generator $::read_gaps($i)
        $client($i) connect $leaf($i)
        # `start` fetches the page once, then begins the session 11 s later.
        $ns at 10 "$client($i) start $leaf($i) $server"
    }

    if {!$::invalidating} {
        # TTL caches have no server routing table: leaf, top, then the server.
        $top connect $server
        return
    }
    $server connect $leaf(0)
    foreach kind {inval update} {
        set group [Node allocaddr]
        $top init-$kind-group $group
        foreach i $LEAVES { $leaf($i) join-$kind-group $group }
        $::multicast switch-treetype $group
    }
    $server set-parent-cache $leaf(0)
}

proc counts {} {
    set reads [tcl::mathop::+ {*}[lmap i $::LEAVES { $::client($i) stat req-num }]]
    list $reads [$::server stat hit-num]
}

proc finish {} {
    lassign [lmap after [counts] before $::at_warmup { expr {$after - $before} }] reads hits
    puts "{\"reads\": $reads, \"server_hits\": $hits}"
    exit 0
}

$ns at 1 start-applications
$ns at $opt(warmup) {set ::at_warmup [counts]}
$ns at $opt(duration) finish
$ns run
